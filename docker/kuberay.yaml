# NOT RUN: no Kubernetes cluster was at hand. It follows KubeRay's RayJob resource, and needs that operator.
# Build the image with: docker build --file docker/Dockerfile --build-arg 'EXTRAS=[ray]' --tag coterie:ray .
# KubeRay submits jobs through the dashboard, so add `ray[default]` to that image as well.
# That dashboard asks cloud metadata services where it runs. The image opens http.listen to the pod's network.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: coterie-state
spec:
  # Every node writes segments here. It needs working file locks; see docs/scaling.md.
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 100Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: coterie
spec:
  entrypoint: >-
    coterie run
    --set cluster.engine=ray --set cluster.address=auto --set cluster.shards=8
    --set kafka.bootstrap_servers=kafka:9092 --set state.dir=/var/lib/coterie/state
  # If the coordinator dies, a new cluster goes on from the last checkpoint.
  backoffLimit: 1000
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    # Keep this the version in the image. Without it, or below 2.53, KubeRay probes with wget, which the image lacks.
    rayVersion: "2.61.0"
    headGroupSpec:
      # Keeps the actors off the coordinator's node.
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          securityContext: &user {runAsUser: 10001, runAsGroup: 10001, fsGroup: 10001}
          volumes: &volumes
            - {name: state, persistentVolumeClaim: {claimName: coterie-state}}
          containers:
            - name: head
              image: coterie:ray
              env: &env
                - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
              ports:
                - {name: gcs-server, containerPort: 6379}
                - {name: dashboard, containerPort: 8265}
                - {name: coterie, containerPort: 9464}
              volumeMounts: &mounts
                - {name: state, mountPath: /var/lib/coterie}
              resources:
                requests: {cpu: "2", memory: 16Gi}
                limits: {memory: 16Gi}
    workerGroupSpecs:
      - groupName: shards
        replicas: 4
        rayStartParams: {}
        template:
          spec:
            securityContext: *user
            volumes: *volumes
            containers:
              - name: worker
                image: coterie:ray
                env: *env
                volumeMounts: *mounts
                resources:
                  requests: {cpu: "2", memory: 8Gi}
                  limits: {memory: 8Gi}
