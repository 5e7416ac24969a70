# Build from the repository's root: docker build -f deploy/Dockerfile .
ARG BUILD_IMAGE=rust:1-bookworm
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BASE_IMAGE} AS base
RUN mkdir -p /data && chown 10001:10001 /data
USER 10001:10001
WORKDIR /data
ENTRYPOINT ["fletch"]

# For programs that are already built. Its context is a folder that holds `fletch` and `trial-s3`.
FROM base AS prebuilt
COPY fletch trial-s3 /usr/local/bin/

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --workspace --bin fletch --bin trial-s3

FROM base AS release
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /source/target/release/fletch /source/target/release/trial-s3 /usr/local/bin/
