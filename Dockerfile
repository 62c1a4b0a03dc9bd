# docs/production.md says how to build and run this image.
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=dev
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X github.com/embedgate/embedgate/internal/version.release=$VERSION" -o /out/embedgate ./cmd/embedgate
RUN CGO_ENABLED=0 scripts/notices > /out/THIRD-PARTY-NOTICES.txt
RUN mkdir -p /root-fs/var/lib/embedgate

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/embedgate /out/THIRD-PARTY-NOTICES.txt /
COPY --from=build --chown=65532:65532 /root-fs/var/lib/embedgate /var/lib/embedgate
USER 65532:65532
# These override the config file. Mount that, and the files it names, at /etc/embedgate.
ENV EMBEDGATE_CONFIG=/etc/embedgate/config.yaml
ENV EMBEDGATE_LISTEN=:8080
ENV EMBEDGATE_SESSION_PATH=/var/lib/embedgate/sessions.db
VOLUME /var/lib/embedgate
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=5s CMD ["/embedgate", "health"]
ENTRYPOINT ["/embedgate"]
CMD ["serve"]
