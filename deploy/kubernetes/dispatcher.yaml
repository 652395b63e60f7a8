# Two daemons for one district. They need the secret and the two config maps of docs/operations.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dispatcher
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app: dispatcher}
  template:
    metadata:
      labels: {app: dispatcher}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would set variables that begin DISPATCHER_
      terminationGracePeriodSeconds: 5
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: dispatcher}
      containers:
        - name: dispatcher
          image: mer-dispatcher:0.2.0
          # A pod has no field for its limit on open files, so a shell raises it as far as it may.
          command: [sh, -c, 'ulimit -Sn 16384 || ulimit -Sn "$(ulimit -Hn)"; exec dispatcher "$@"', sh]
          # With an image from district.Dockerfile, the path is /srv/district.
          args: [run, /etc/dispatcher/district, --http, "0.0.0.0:8080"]
          env:
            - {name: DISPATCHER_REDIS_URL, value: "redis://dispatcher@dispatcher-redis:6379"}
            - {name: DISPATCHER_REDIS_PASSWORD_FILE, value: /run/secrets/dispatcher.password}
            - {name: DISPATCHER_TOKEN_FILE, value: /run/secrets/token}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            tcpSocket: {port: http}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          # Not /healthz: a restart cannot mend Redis, and would lose the memory that restores it.
          livenessProbe:
            tcpSocket: {port: http}
            periodSeconds: 10
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: district, mountPath: /etc/dispatcher, readOnly: true}
            - {name: secrets, mountPath: /run/secrets, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: district
          configMap:
            name: dispatcher-district
            optional: true  # a large district is in the image
            items:  # the path has no suffix, so the content decides between JSON and YAML
              - {key: district.json, path: district}
        - name: secrets
          secret:
            secretName: dispatcher
            defaultMode: 288  # 0440
            items:
              - {key: dispatcher.password, path: dispatcher.password}
              - {key: token, path: token}
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: dispatcher
spec:
  selector: {app: dispatcher}
  # The control room must still reach a daemon that is unwell, to be told why.
  publishNotReadyAddresses: true
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: dispatcher
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: dispatcher}
