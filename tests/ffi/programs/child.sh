#!/bin/sh
# child.sh NAME CODE [OTHER...]
# Puts its pid in the file NAME, waits until each OTHER has ended, and exits with CODE.
# An OTHER is a file with a pid in it, or an empty file, which only has to appear.

has_ended() {
    [ -e "$1" ] || return 1
    read -r pid <"$1" || return 0
    ! grep -qs '^State:.[^ZX]' "/proc/$pid/status"
}

name=$1 code=$2
shift 2
echo $$ >"$name.new" && mv "$name.new" "$name"
for other; do
    until has_ended "$other"; do sleep 0.01; done
done
exit "$code"
