"""Pictures in the field's conventions."""
