# A scheduler runs any code that it is sent, and pods are open to the whole cluster by default.
# This lets in only the same namespace and the Dask operator's.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: volproc}
spec:
  podSelector:
    matchExpressions:
      - {key: dask.org/cluster-name, operator: Exists}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
