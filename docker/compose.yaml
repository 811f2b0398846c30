# A whole installation on one machine, to look at. docs/operations.md says how to start it.
x-coterie: &coterie
  build:
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka:
      condition: service_healthy

services:
  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # Transactions need these on a single broker.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      retries: 10

  coterie:
    <<: *coterie
    environment:
      COTERIE_KAFKA__BOOTSTRAP_SERVERS: kafka:19092
      COTERIE_HTTP__TOKEN: ${COTERIE_TOKEN:?set it to a secret of 16 characters or more}
      COTERIE_LOG__FORMAT: json
    ports: ["127.0.0.1:9464:9464"]
    volumes: ["coterie:/var/lib/coterie"]
    stop_grace_period: 1m

  # Writes made-up mail to a log, as a mail server would.
  feed:
    <<: *coterie
    entrypoint: [python, /feed.py, /var/lib/coterie/mail.jsonl]
    init: true
    volumes: ["./feed.py:/feed.py:ro", "feed:/var/lib/coterie"]
    healthcheck:
      test: [CMD, test, -e, /var/lib/coterie/mail.jsonl]
      interval: 5s
      retries: 20

  shipper:
    <<: *coterie
    command: [ship, --follow, /var/lib/coterie/mail.jsonl]
    environment:
      COTERIE_KAFKA__BOOTSTRAP_SERVERS: kafka:19092
      COTERIE_LOG__FORMAT: json
    volumes: ["feed:/var/lib/coterie"]
    healthcheck:
      disable: true
    depends_on:
      kafka:
        condition: service_healthy
      feed:
        condition: service_healthy

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_ADMIN_PASSWORD: ${COTERIE_TOKEN:?set it to a secret of 16 characters or more}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/coterie.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro

volumes:
  kafka:
  coterie:
  feed:
  prometheus:
