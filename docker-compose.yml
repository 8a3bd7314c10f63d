# One market on one machine; see docs/operations.md. Only the gateway has a port, and on loopback.
name: istmo

x-environment: &environment
  ISTMO_LOG: kafka://kafka:9092/${ISTMO_MARKET:-istmo}
  ISTMO_HEALTH_HOST: 0.0.0.0

x-logs: &logs
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

x-image: &image
  <<: *logs
  image: istmo
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  mem_limit: 1g
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-service: &service
  <<: *image
  environment: *environment
  volumes: ["copies:/var/lib/istmo"]
  restart: unless-stopped
  stop_grace_period: 60s
  depends_on:
    image: {condition: service_completed_successfully}
    kafka: {condition: service_healthy}
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - >-
        import http.client; c = http.client.HTTPConnection('127.0.0.1', 8000);
        c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)
    interval: 10s
    timeout: 5s
    start_period: 2m

services:
  contracts: {<<: *service, command: [run, contracts, --port, "8000"]}
  metering: {<<: *service, command: [run, metering, --port, "8000"], deploy: {replicas: 2}}
  offers: {<<: *service, command: [run, offers, --port, "8000"]}
  dispatch-price: {<<: *service, command: [run, dispatch-price, --port, "8000"]}
  settlement: {<<: *service, command: [run, settlement, --port, "8000"], mem_limit: 2g}
  collections: {<<: *service, command: [run, collections, --port, "8000"]}
  guarantees: {<<: *service, command: [run, guarantees, --port, "8000"]}

  gateway:
    <<: *service
    command: [run, gateway, --port, "8000"]
    environment: &gateway-environment
      <<: *environment
      ISTMO_HOST: 0.0.0.0
      ISTMO_HEALTH_PORT: 9100
      ISTMO_POSTGRES: postgresql://istmo:${POSTGRES_PASSWORD:?put one in .env}@postgres/istmo
      ISTMO_REDIS: redis://:${REDIS_PASSWORD:?put one in .env}@redis/0
      ISTMO_SIGNING_KEY: /keys/signing-key.pem
      # A proxy on the host arrives from the network's gateway.
      FORWARDED_ALLOW_IPS: ${ISTMO_PROXY:-172.29.77.1}
    volumes: ["copies:/var/lib/istmo", "gateway:/keys:ro"]
    ports: ["127.0.0.1:8000:8000"]
    mem_limit: 2g

  # The operator's commands: docker compose run --rm cli status
  cli:
    <<: *image
    profiles: [tools]
    environment: *gateway-environment
    volumes: ["copies:/var/lib/istmo", "gateway:/keys", "./files:/files"]
    working_dir: /files
    mem_limit: 4g

  # It builds the image, and exits.
  image:
    <<: *image
    pull_policy: build
    build: {context: ., dockerfile: deploy/Dockerfile}

  kafka:
    <<: *logs
    image: apache/kafka:4.4.0
    mem_limit: 2g
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      # A lone broker has no replica to make up for a power cut, so it writes through to disk.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: 1
    volumes: ["kafka:/var/lib/kafka/data"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-cluster.sh, cluster-id, --bootstrap-server, "kafka:9092"]
      interval: 15s
      timeout: 15s
      start_period: 1m

  postgres:
    <<: *logs
    image: postgres:17
    mem_limit: 1g
    environment:
      POSTGRES_USER: istmo
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put one in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, istmo]
      interval: 5s
      start_period: 1m

  redis:
    <<: *logs
    image: valkey/valkey:9
    mem_limit: 256m
    command: [valkey-server, --requirepass, "${REDIS_PASSWORD:?put one in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?put one in .env}
    volumes: ["redis:/data"]
    restart: unless-stopped
    healthcheck:
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]
      interval: 5s

networks:
  default:
    ipam:
      config: [{subnet: 172.29.77.0/24, gateway: 172.29.77.1}]

volumes:
  copies: {}
  gateway: {} # the signing key alone
  kafka: {}
  postgres: {}
  redis: {}
