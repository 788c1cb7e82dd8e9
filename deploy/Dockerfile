# This image has not been built or run by the project: see docs/operations.md.
#
#   docker build -f deploy/Dockerfile -t hotpress .
#   docker run -p 8080:8080 -v "$PWD/dist:/srv:ro" hotpress
#
# With --domain, add: --listen :443 --state-dir DIR, where DIR is a volume that the user nobody can write to.

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
# An HTTPS origin is checked against these.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /source/target/release/hotpress /usr/local/bin/
USER nobody
ENV HOTPRESS_LISTEN=:8080
EXPOSE 8080
ENTRYPOINT ["hotpress"]
CMD ["serve", "/srv"]
