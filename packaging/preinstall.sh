#!/bin/sh
# The user must exist before the files that belong to it are unpacked.
set -e

getent group scimbridge >/dev/null || groupadd --system scimbridge
getent passwd scimbridge >/dev/null ||
  useradd --system --gid scimbridge --home-dir /var/lib/scimbridge --no-create-home --shell /usr/sbin/nologin scimbridge
