# Two replicas and a Redis.
#
# Build the image from the Dockerfile, and make the secret first:
#
#   openssl rand -hex 24 | tr -d '\n' > redis-password
#   kubectl create secret generic embedgate --from-file=client-secret \
#     --from-file=session-secret --from-file=signing.asc \
#     --from-file=gooddata-sso.pub --from-file=redis-password
#
# Then point your ingress at the embedgate service, keeping the Host header.
apiVersion: v1
kind: ConfigMap
metadata:
  name: embedgate
data:
  config.yaml: |
    public_url: https://portal.example.com
    trusted_proxies: [10.0.0.0/8] # narrow this to your ingress
    shutdown_delay: 5s # until the ingress stops sending requests
    oidc:
      issuer: https://login.example.com
      client_id: portal
      client_secret_file: client-secret
    session:
      secret_file: session-secret
      store: redis
      redis_url: redis://embedgate-redis:6379
      redis_password_file: redis-password
    gooddata:
      sso_provider: example.com
      signing_key_file: signing.asc
      public_key_file: gooddata-sso.pub
    embeds:
      sales:
        title: Sales
        target: "/dashboards/embedded/#/project/WORKSPACE/dashboard/ID"
    log: {format: json}
    metrics: {listen: ":9090"}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: embedgate
spec:
  replicas: 2
  selector:
    matchLabels: {app: embedgate}
  template:
    metadata:
      labels: {app: embedgate}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: embedgate}
      containers:
        - name: embedgate
          image: embedgate:v1.0.0 # your own build
          ports:
            - {name: http, containerPort: 8080}
            - {name: metrics, containerPort: 9090}
          livenessProbe:
            httpGet: {path: /_gateway/healthz, port: http}
          readinessProbe:
            httpGet: {path: /_gateway/readyz, port: http}
            timeoutSeconds: 4
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            # No subPath: it would stop updates, and so reloads.
            - {name: config, mountPath: /etc/embedgate, readOnly: true}
      volumes:
        - name: config
          projected:
            defaultMode: 0440
            sources:
              - configMap: {name: embedgate}
              - secret: {name: embedgate}
---
apiVersion: v1
kind: Service
metadata:
  name: embedgate
spec:
  selector: {app: embedgate}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: embedgate
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: embedgate}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: embedgate-redis
spec:
  serviceName: embedgate-redis
  replicas: 1
  selector:
    matchLabels: {app: embedgate-redis}
  template:
    metadata:
      labels: {app: embedgate-redis}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 999, fsGroup: 999, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: redis
          image: redis:7
          args: [redis-server, --appendonly, "yes", --appendfsync, always, --requirepass, $(PASSWORD)]
          env:
            - name: PASSWORD
              valueFrom:
                secretKeyRef: {name: embedgate, key: redis-password}
          ports:
            - {name: redis, containerPort: 6379}
          readinessProbe:
            tcpSocket: {port: redis}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: embedgate-redis
spec:
  selector: {app: embedgate-redis}
  ports:
    - {name: redis, port: 6379}
