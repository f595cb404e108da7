#!/bin/sh
# This also runs in an upgrade. For a removal, dpkg passes "remove" and rpm passes 0.
# The data and its user stay.
set -e

case $1 in
remove | 0)
  if systemctl daemon-reload 2>/dev/null; then
    systemctl disable --now scimbridge.service
  fi
  ;;
esac
