# The .deb and the .rpm. dist.mk sets the variables.
name: scimbridge
description: Keeps apps in step with an identity provider, over SCIM
maintainer: The scimbridge project
section: admin
arch: ${PACKAGE_ARCH}
version: ${PACKAGE_VERSION}
version_schema: none

# Each mode is given, as a checkout's modes depend on the umask of whoever cloned it.
contents:
  - src: ${PACKAGE_BINARY}
    dst: /usr/bin/scimbridge
    expand: true
    file_info: { mode: 0755 }
  - src: packaging/scimbridge.service
    dst: /usr/lib/systemd/system/scimbridge.service
    file_info: { mode: 0644 }
  # Admins put secrets here. The service can read the folder, and cannot change it.
  - dst: /etc/scimbridge
    type: dir
    file_info: { mode: 0750, group: scimbridge }
  - src: config.example.hcl
    dst: /etc/scimbridge/scimbridge.hcl
    type: config|noreplace
    file_info: { mode: 0640, group: scimbridge }
  - dst: /var/lib/scimbridge
    type: dir
    file_info: { mode: 0700, owner: scimbridge, group: scimbridge }

scripts:
  preinstall: packaging/preinstall.sh
  postinstall: packaging/postinstall.sh
  preremove: packaging/preremove.sh

deb:
  # The default, level 9, is several times slower.
  compression: gzip:6
  predepends: [passwd]

overrides:
  deb:
    depends: [ca-certificates]
  rpm:
    depends: [ca-certificates, /usr/sbin/useradd]
