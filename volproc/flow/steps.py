"""Steps from text and from YAML flow files, checked before any data is touched."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import yaml

from volproc import operators
from volproc.engine.calls import Call
from volproc.engine.inputs.given import NAME
from volproc.io.locations import Location
from volproc.io.textfile import plain, read_text
from volproc.model.errors import VolprocError, suggest

MOST_FLOW_BYTES = 2**18
MOST_STEPS = 500
_DEEPEST = 12
_MOST_BARE_REFERENCES = 100

StepSpec = str | Mapping[str, Any]
"""`"agc window=500"`, or `{"agc": {"window": 500}}`."""


def parse_steps(steps: Sequence[StepSpec]) -> list[Call]:
    """Every fault in the steps is reported at once."""
    if len(steps) > MOST_STEPS:
        raise VolprocError(f"A flow may have {MOST_STEPS} steps, and this has {len(steps):,}. Split it.")
    calls, faults = list[Call](), []
    for number, step in enumerate(steps, 1):
        try:
            name, options = _from_text(step) if isinstance(step, str) else _from_mapping(step)
            operator = operators.find(name)
            kept_as = _kept_name(options.pop("as"), calls) if "as" in options else None
            calls.append(Call(operator, operator.options.check((), options), kept_as))
        except VolprocError as error:
            faults.append(f"Step {number}: {error}")
    if faults:
        raise VolprocError("\n".join(faults))
    return calls


def _kept_name(name: Any, earlier: Sequence[Call]) -> str:
    """It also names a file, so two that differ only in case would clash on some disks."""
    if not (isinstance(name, str) and re.fullmatch(NAME, name, re.ASCII)):
        raise VolprocError(f"as={str(name)[:80]} is no name. Use up to 64 letters, digits and _, as in as=picks.")
    if name.lower() in [call.name.lower() for call in earlier if call.name]:
        raise VolprocError(f"An earlier step has as={name} too. Choose another name.")
    return name


def read_flow(location: Location) -> list[StepSpec]:
    text = read_text(location, "a flow file", MOST_FLOW_BYTES)
    # YAML forbids tabs in indentation, and editors put them there.
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(4), text).replace("\t", " ")
    flow = _load(text, str(location))
    if isinstance(flow, dict):
        for key in flow.keys() - {"steps"}:
            raise VolprocError(
                f"{location} has the key {key!r}, and a flow has only `steps`. {suggest(key, ['steps'])}"
            )
        flow = flow.get("steps")
    if not isinstance(flow, list) or not flow:
        raise VolprocError(f"{location} has no list of steps. Write `steps:`, then lines such as `- agc window=500`.")
    return flow


def _from_text(step: str) -> tuple[str, dict[str, Any]]:
    name, _, rest = re.sub(r"\s", " ", plain(step)).strip().partition(" ")
    if "=" in name or not name:
        raise VolprocError(f"{step!r} names no operator. Put a step and its options in one pair of quotes.")
    options = {}
    # The rest of a line from # on is a comment, as in a history.
    for word in itertools.takewhile(lambda word: not word.startswith("#"), _words(rest)):
        key, equals, value = word.partition("=")
        if not (key and equals and value):
            raise VolprocError(f"{word!r} in {step!r} is no option. Write each as name=value, and a list as [1,2].")
        key = key.replace("-", "_")
        if key in options:
            raise VolprocError(f"{name} is given {key} twice. Keep one.")
        options[key] = _load(value, word) if value[0] in "[{\"'" else _scalar(value)
    return name, options


def _words(text: str) -> Iterator[str]:
    """Split at spaces, except inside brackets and quotes and around an equals sign."""
    word, depth = "", 0
    for token in re.findall(r"""\s*=\s*|"(?:\\.|[^"\\])*"|'[^']*'|\s+|.""", text.strip()):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token.isspace() and depth <= 0:
            yield word
            word = ""
        else:
            word += "=" if token.strip() == "=" else token
    if word:
        yield word


def _from_mapping(step: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(step, Mapping) and step:
        kept = {key: value for key, value in step.items() if key == "as" and len(step) > 1}
        (name, options), *others = [item for item in step.items() if item[0] not in kept]
        # In YAML, options indented level with the name arrive beside it.
        if (options is None or (isinstance(options, Mapping) and not others)) and isinstance(name, str):
            return name, {str(key).replace("-", "_"): value for key, value in (options or dict(others)).items()} | kept
        if isinstance(options, str) and not others:
            name, options = _from_text(f"{name} {options}")
            return name, options | kept
    raise VolprocError(f"{str(step)[:80]} is no step. Write `agc window=500`, or `agc: {{window: 500}}`.")


def _load(text: str, where: str, quoting: int = _MOST_BARE_REFERENCES) -> Any:
    """YAML with only lists, mappings and plain values: nothing in it can build an object or expand."""
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent) or getattr(event, "tag", None) or depth > _DEEPEST:
                number = event.start_mark.line + 1 if event.start_mark else 1
                raise VolprocError(
                    f"{where}, line {number}: aliases, tags and deep nesting are not read. Write values out."
                )
        return _value(yaml.compose(text, yaml.BaseLoader), where)
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or error
        # YAML lets no plain value begin with @, so such a reference is quoted and the text read again.
        if mark and quoting and (reference := re.match(f"@{NAME}", text[mark.index :])):
            return _load(
                f'{text[: mark.index]}"{reference[0]}"{text[mark.index + reference.end() :]}', where, quoting - 1
            )
        line = f", line {mark.line + 1}" if mark and "\n" in text else ""
        raise VolprocError(f"{where}{line}: {problem}. Check its brackets, quotes and indentation.") from None


def _value(node: yaml.Node | None, where: str) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, where) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        mapping = {}
        for key, item in node.value:
            name = _value(key, where)
            if isinstance(name, list | dict) or name in mapping:
                raise VolprocError(
                    f"{where}, line {key.start_mark.line + 1}: the key {name} is repeated or no name. Keep one."
                )
            mapping[name] = _value(item, where)
        return mapping
    if not isinstance(node, yaml.ScalarNode):
        return None
    return node.value if node.style else _scalar(node.value)


def _scalar(text: str) -> Any:
    """YAML 1.1 would read 010 as 8, 1e3 as text and no as false."""
    if re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        return int(text)
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text):
        return float(text)
    return {"": None, "~": None, "null": None, "true": True, "false": False}.get(text.lower(), text)
