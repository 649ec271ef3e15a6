# shellcheck shell=sh
# Numba keys its cache by CPU model, so the image compiles for one that every host has.
# NumPy needs x86-64-v2 anyway, and that level rounds numbers in one instruction.
case $(uname -m) in
    x86_64) export NUMBA_CPU_NAME=x86-64-v2 ;;
    *) export NUMBA_CPU_NAME=generic ;;
esac
export NUMBA_CPU_FEATURES=
