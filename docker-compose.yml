# The first start needs a password and an API key: see docs/deployment.md.
name: quakecast

x-logging: &logging
  driver: local

x-quakecast: &quakecast
  build: .
  user: "10001"
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # Longer than QUAKECAST_SHUTDOWN_SECONDS.
  stop_grace_period: 30s
  logging: *logging
  environment:
    QUAKECAST_DATABASE_URL: postgresql://quakecast@postgres:5432/quakecast
    QUAKECAST_BROKER_URL: redis://redis:6379/0
    QUAKECAST_ALIVE_FILE: /tmp/alive
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD, as docs/deployment.md shows}
  # Any other QUAKECAST_ settings.
  env_file: [{path: quakecast.env, required: false}]
  # Compiled kernels, so that a new container need not compile them again.
  volumes: ["cache:/home/quakecast/.cache"]
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

# A worker touches the file when it has reached the database, and beat when it has reached Redis.
x-alive: &alive
  test: [CMD-SHELL, 'find "$$QUAKECAST_ALIVE_FILE" -mmin -1 | grep -q .']
  interval: 15s
  start_period: 60s

services:
  migrate:
    <<: *quakecast
    command: [quakecast, migrate]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  api:
    <<: *quakecast
    command: [quakecast, api, --host, 0.0.0.0, --port, "8000"]
    # The API speaks plain HTTP, so by default only this host and a TLS proxy on it can reach it.
    ports: ["${API_ADDRESS:-127.0.0.1:8000}:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/v1/ready')"]
      interval: 10s
      timeout: 15s
      start_period: 60s

  worker:
    <<: *quakecast
    command: [quakecast, worker]
    healthcheck: *alive

  beat:
    <<: *quakecast
    command: [quakecast, beat]
    healthcheck: *alive

  postgres:
    image: postgres:17
    user: postgres
    restart: unless-stopped
    stop_grace_period: 60s
    shm_size: 256mb
    logging: *logging
    command: [postgres, -c, max_connections=200]
    environment:
      POSTGRES_USER: quakecast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD, as docs/deployment.md shows}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, quakecast]
      interval: 2s
      retries: 30

  redis:
    image: redis:8
    user: redis
    restart: unless-stopped
    logging: *logging
    # Messages only wake workers, so Redis has nothing worth saving, and may drop them when full.
    command: [redis-server, --save, "", --maxmemory, 256mb, --maxmemory-policy, allkeys-lru]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

volumes:
  cache:
  postgres:
