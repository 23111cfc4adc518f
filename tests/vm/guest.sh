#!/bin/sh
# All that the VM does: runs /mnt/command as its ordinary user, and hands back what came of it.
set -eu
cp -R /mnt/project /vagrant
python3 -m compileall -q /vagrant # once, or every sandbox would do it again
chown -R vagrant: /vagrant
status=0
# A dumb terminal gets no spinner, which would cost more to emulate than the packets.
TERM=dumb runuser --login vagrant --command "$(cat /mnt/command)" || status=$?
[ ! -d /vagrant/results ] || cp -R /vagrant/results /mnt/results
echo $status >/mnt/status
sync
