# The cluster of kubernetes.toml. Build the image from deploy/Dockerfile, and put its name in both places.
# The claim avhrr-data must be ReadWriteMany, and hold the archive and the output folder.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: avhrr-restore
spec:
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: avhrr-restore:latest
          args: [dask, scheduler]
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {path: /health, port: http-dashboard}
            periodSeconds: 10
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: avhrr-restore
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 1
    spec:
      containers:
        - name: worker
          image: avhrr-restore:latest
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 6GB]
          resources:
            requests: {cpu: "1", memory: 6G}
            limits: {memory: 6G}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: avhrr-data}
