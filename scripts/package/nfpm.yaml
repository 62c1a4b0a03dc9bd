# The .deb and the .rpm. scripts/release runs nfpm in a folder that has the files named here.
name: embedgate
version: ${VERSION}
arch: ${ARCH}
section: web
maintainer: The embedgate authors
description: OIDC gateway for intranet portals with embedded GoodData dashboards
recommends: [ca-certificates]
umask: 0o022
contents:
  - {src: files/embedgate, dst: /usr/bin/embedgate}
  - {src: files/docs/deploy/embedgate.service, dst: /usr/lib/systemd/system/embedgate.service}
  # The folder comes empty, so no upgrade or removal touches what IT puts there.
  - {type: dir, dst: /etc/embedgate, file_info: {owner: embedgate, group: embedgate, mode: 0o700}}
  - {src: completion.bash, dst: /usr/share/bash-completion/completions/embedgate}
  - {src: completion.fish, dst: /usr/share/fish/vendor_completions.d/embedgate.fish}
  - {src: completion.zsh, dst: /usr/share/zsh/vendor-completions/_embedgate, packager: deb}
  - {src: completion.zsh, dst: /usr/share/zsh/site-functions/_embedgate, packager: rpm}
  - {type: tree, src: files/docs, dst: /usr/share/doc/embedgate/docs}
  - {src: files/README.md, dst: /usr/share/doc/embedgate/README.md}
  - {src: files/config.example.yaml, dst: /usr/share/doc/embedgate/config.example.yaml}
  # Slim systems leave /usr/share/doc out.
  - {src: files/THIRD-PARTY-NOTICES.txt, dst: /usr/share/embedgate/THIRD-PARTY-NOTICES.txt}
scripts:
  preinstall: package/before-install
  postinstall: package/after-install
  preremove: package/before-remove
overrides:
  deb: {depends: [passwd]}
  rpm: {depends: [/usr/sbin/useradd]}
