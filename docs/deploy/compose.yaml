# One gateway, built from a clone. docs/production.md says how to fill the config folder.
name: embedgate
services:
  embedgate:
    build:
      context: ../..
      args: {VERSION: "${VERSION:-dev}"}
    restart: unless-stopped
    ports:
      - "443:8080" # the image listens on 8080, whatever the config says
    volumes:
      - /etc/embedgate-docker:/etc/embedgate:ro
      - state:/var/lib/embedgate # sessions, and certificates from tls.acme
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 40s
volumes:
  state:
