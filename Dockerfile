FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --locked --profile dist && cp target/dist/postern /usr/local/bin/

FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /usr/local/bin/postern /usr/local/bin/
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin postern \
    && install --directory --owner postern --group postern --mode 700 /var/lib/postern

# Numeric, so that Kubernetes can tell that it is not root.
USER 10001:10001
# A postern.toml mounted here is read without --config.
WORKDIR /etc/postern
ENV POSTERN_LISTEN=0.0.0.0:8080 POSTERN_DATA_DIR=/var/lib/postern
VOLUME /var/lib/postern
EXPOSE 8080 8081

# In bash, so that the image needs no HTTP client.
HEALTHCHECK --interval=5s --timeout=3s --start-period=30s \
    CMD ["bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/${POSTERN_LISTEN##*:} && printf 'GET /readyz HTTP/1.0\\r\\n\\r\\n' >&3 && read -r _ status _ <&3 && [ \"$status\" = 200 ]"]

ENTRYPOINT ["postern"]
CMD ["serve"]
