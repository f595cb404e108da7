#!/bin/sh
set -e

# A config's data_dir is "data" by default. The link is not a file of the package,
# so that an upgrade keeps a link or a folder that the admin has put in its place.
data=${DPKG_ROOT:-}/etc/scimbridge/data
if [ ! -e "$data" ] && [ ! -L "$data" ]; then
  ln -sr "${DPKG_ROOT:-}/var/lib/scimbridge" "$data"
fi

# The first command fails where systemd does not run. A bridge that is stopped stays stopped.
if systemctl daemon-reload 2>/dev/null; then
  systemctl try-restart scimbridge.service || echo "scimbridge did not restart. See: journalctl -u scimbridge" >&2
fi
