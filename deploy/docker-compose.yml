# A scheduler, executors, an S3 server for trying things out, and a step that loads the sample flights.
#   export FLETCH_TOKEN=any-long-secret
#   docker compose -f deploy/docker-compose.yml up --detach --scale executor=2
x-fletch: &fletch
  image: ${FLETCH_IMAGE:-fletch:local}
  environment: &s3
    AWS_ENDPOINT_URL: http://s3:9000
    AWS_ACCESS_KEY_ID: ${S3_KEY:-trial-key}
    AWS_SECRET_ACCESS_KEY: ${S3_SECRET:-trial-secret}
    AWS_EC2_METADATA_DISABLED: "true"

services:
  s3:
    <<: *fletch
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args:
        BUILD_IMAGE: ${BUILD_IMAGE:-rust:1-bookworm}
        BASE_IMAGE: ${BASE_IMAGE:-debian:bookworm-slim}
    entrypoint: [trial-s3, "0.0.0.0:9000", /data, flights]
    volumes: ["objects:/data"]
    ports: ["127.0.0.1:${S3_PORT:-9000}:9000"]
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/9000"]
      interval: 2s
      retries: 15

  load-sample:
    <<: *fletch
    depends_on:
      s3: {condition: service_healthy}
    volumes: ["../examples/flights/data:/sample:ro"]
    command:
      - sql
      - -c
      - |
        COPY (SELECT * FROM '/sample/flights.csv.gz') TO 's3://flights/flights' OPTIONS (overwrite true);
        COPY (SELECT * FROM '/sample/weather.csv.gz') TO 's3://flights/weather' OPTIONS (overwrite true);
        COPY (SELECT * FROM '/sample/planes.csv.gz') TO 's3://flights/planes' OPTIONS (overwrite true);
        COPY (SELECT * FROM '/sample/airports.csv.gz') TO 's3://flights/airports' OPTIONS (overwrite true);

  scheduler:
    <<: *fletch
    environment:
      <<: *s3
      FLETCH_TOKEN: ${FLETCH_TOKEN:?set FLETCH_TOKEN to a secret of your choice}
    depends_on:
      load-sample: {condition: service_completed_successfully}
    command: [scheduler, --listen, "0.0.0.0:50040", --cluster-listen, "0.0.0.0:50050", --allow, "s3://flights"]
    ports: ["127.0.0.1:${FLETCH_PORT:-50040}:50040"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, fletch, jobs, --scheduler, "http://127.0.0.1:50040"]
      interval: 2s
      retries: 15

  executor:
    <<: *fletch
    depends_on:
      scheduler: {condition: service_healthy}
    command: [executor, --join, "scheduler:50050", --listen, "0.0.0.0:50051", --cores, "${EXECUTOR_CORES:-2}"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/50051"]
      interval: 5s
      retries: 6

volumes:
  objects:
