# One run on a Ray cluster that KubeRay creates, grows and deletes. See docs/cluster/kuberay.md.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: dpmvs-dist
spec:
  # A retry finds the run on the volume, and goes on with it.
  # KubeRay pastes this unquoted into a bash script, so it must be one command. Inside, use double quotes.
  entrypoint: >-
    sh -c 'if [ -e /data/run/run.json ]; then exec dpmvs-dist resume /data/run;
    else exec dpmvs-dist launch /data/table.csv --chains 16 --out /data/run; fi'
  backoffLimit: 2
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # the head runs the driver, and no chain
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: ray-head
              image: dpmvs-dist:0.7.0
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {cpu: "2", memory: 4Gi}
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim:
                claimName: dpmvs-dist
    workerGroupSpecs:
      - groupName: chains
        replicas: 1
        minReplicas: 1
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: dpmvs-dist:0.7.0
                resources:
                  requests: {cpu: "4", memory: 6Gi}
                  limits: {cpu: "4", memory: 6Gi}
