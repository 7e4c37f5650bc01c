# A standing cluster. Jobs in its namespace reach it at tcp://volproc-scheduler:8786.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata: {name: volproc}
spec:
  worker:
    replicas: 1
    spec:
      securityContext: {runAsNonRoot: true}
      containers:
        - name: worker
          image: volproc  # push the Dockerfile's image, and name it here
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "4", --memory-limit, 8GiB, --no-nanny]
          envFrom:
            - secretRef: {name: volproc-storage}
          resources:
            requests: {cpu: "4", memory: 8Gi}
            limits: {memory: 8Gi}
  scheduler:
    spec:
      securityContext: {runAsNonRoot: true}
      containers:
        - name: scheduler
          image: volproc  # push the Dockerfile's image, and name it here
          args: [dask, scheduler, --no-dashboard]
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          ports:
            - {name: tcp-comm, containerPort: 8786}
            - {name: http-dashboard, containerPort: 8787}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
    service:
      type: ClusterIP
      selector: {dask.org/cluster-name: volproc, dask.org/component: scheduler}
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata: {name: volproc}
spec:
  cluster: volproc
  minimum: 1  # a job sizes its tiles from a worker, so it does not start with none
  maximum: 32
