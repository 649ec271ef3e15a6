# shellcheck shell=bash
# Buildah with a store of its own, set to need no overlay file system and no container runtime.
work=${WORK_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/shelfplan-image}
export BUILDAH_ISOLATION=chroot

buildah() {
    command buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs "$@"
}

if [[ $EUID -ne 0 ]]; then
    echo "Run this as root: it uses chroot and mounts." >&2
    exit 1
fi
