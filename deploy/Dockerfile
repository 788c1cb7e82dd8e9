#   docker build -f deploy/Dockerfile -t hotpress .
#   docker run -p 8080:8080 -v "$PWD/dist:/srv:ro" hotpress
#
# docs/operations.md has the command for --domain.

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN scripts/build-static release /program
# The image has no shell to make its folders with.
RUN mkdir /empty && install -d -m 1777 /with-tmp/tmp

FROM scratch
# Certificate authorities and HTTPS origins are checked against these.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /etc/passwd /etc/group /etc/
COPY --from=build /empty /srv
COPY --from=build /with-tmp /
COPY --from=build --chown=65534:65534 /empty /var/lib/hotpress
COPY --from=build /program/LICENSE /program/NOTICES /usr/share/doc/hotpress/
COPY --from=build /program/hotpress /usr/local/bin/
# This is `nobody`, by number so that Kubernetes can tell that it is not root.
USER 65534:65534
ENV PATH=/usr/local/bin HOTPRESS_LISTEN=:8080
EXPOSE 8080
ENTRYPOINT ["hotpress"]
CMD ["serve", "/srv"]
