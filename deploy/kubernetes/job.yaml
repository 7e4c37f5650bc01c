# One flow on a cluster of its own. The secret volproc-storage holds the AWS_ variables.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata: {name: volproc-job}
spec:
  job:
    spec:
      restartPolicy: OnFailure  # with --resume, a restart does only what is missing
      securityContext: {runAsNonRoot: true}
      containers:
        - name: job
          image: volproc  # push the Dockerfile's image, and name it here
          args:
            - volproc
            - run
            - s3://bucket/survey.sgy
            - s3://bucket/coherence.zarr
            - agc window=500
            - coherence
            - --resume
            - --wait=600
            - --report=s3://bucket/coherence.json
          envFrom:
            - secretRef: {name: volproc-storage}
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
  cluster:
    spec:
      worker:
        replicas: 8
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
          selector: {dask.org/cluster-name: volproc-job, dask.org/component: scheduler}
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
