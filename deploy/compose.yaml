# A persistent Redis and two daemons: whichever holds the lease leads, and the other stands by.
#
#   deploy/make-secrets.sh deploy/secrets
#   DISTRICT=/path/to/district.json docker compose -f deploy/compose.yaml up -d
name: mer-dispatcher

x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # A default of 1,024 open files leaves a daemon room for only about 450 HTTP connections.
  ulimits:
    nofile: {soft: 16384, hard: 16384}

x-daemon: &daemon
  <<: *confined
  image: mer-dispatcher:0.2.0
  # The name has no suffix, so the content decides between JSON and YAML.
  command: [run, /etc/dispatcher/district, --http, "0.0.0.0:8080"]
  environment:
    DISPATCHER_REDIS_URL: redis://dispatcher@redis:6379
    DISPATCHER_REDIS_PASSWORD_FILE: /run/secrets/dispatcher.password
    DISPATCHER_TOKEN_FILE: /run/secrets/token
  secrets: [dispatcher.password, token]
  volumes:
    - ${DISTRICT:-../dispatcher/examples/ieee37.json}:/etc/dispatcher/district:ro
  tmpfs: [/tmp]
  init: true
  depends_on: [redis]
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz', timeout=2)
    interval: 5s
    start_period: 30s

services:
  redis:
    <<: *confined
    image: redis:7.4
    user: redis
    command: [redis-server, /etc/redis/redis.conf, --bind, 0.0.0.0, --aclfile, /run/secrets/users.acl]
    secrets: [users.acl]
    volumes: ["./redis/redis.conf:/etc/redis/redis.conf:ro", "redis-data:/data"]
    ports: ["127.0.0.1:6379:6379"]
  dispatcher:
    <<: *daemon
    build: {context: .., dockerfile: deploy/Dockerfile}
    pull_policy: build
    ports: ["127.0.0.1:8080:8080"]
  standby:
    <<: *daemon
    # It runs the image that `dispatcher` builds: two builds of one tag can fail each other.
    pull_policy: never
    depends_on: [redis, dispatcher]
    ports: ["127.0.0.1:8081:8080"]

volumes:
  redis-data:

secrets:
  dispatcher.password: {file: secrets/dispatcher.password}
  token: {file: secrets/token}
  users.acl: {file: secrets/users.acl}
