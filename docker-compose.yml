# POSTGRES_PASSWORD=$(openssl rand -hex 16) docker compose up --build
# Keep the password, for example in a file named .env: the database volume remembers it.
name: quakecast

x-quakecast: &quakecast
  build: .
  restart: unless-stopped
  environment:
    QUAKECAST_DATABASE_URL: postgresql://quakecast@postgres/quakecast
    QUAKECAST_BROKER_URL: redis://redis:6379/0
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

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
    # The API has no access control, so it is published on the host's loopback only.
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/v1/ready')"]
      interval: 10s
      start_period: 20s

  worker:
    <<: *quakecast
    command: [quakecast, worker]

  beat:
    <<: *quakecast
    command: [quakecast, beat]

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: quakecast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, quakecast]
      interval: 2s
      retries: 30

  redis:
    image: redis:8
    restart: unless-stopped
    # Messages only wake workers, so Redis has nothing worth saving.
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

volumes:
  postgres:
