#!/usr/bin/env bash
# Simulates the cruise control with its car, and runs the same controller on an emulated Cortex-M4.
# usage: run.sh FOLDER    Needs hemiola (or $HEMIOLA), arm-none-eabi-gcc with newlib, and qemu-system-arm.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
hemiola=${HEMIOLA:-hemiola}
mkdir -p "${1:?name a folder for the files}" && cd "$1"

# One row in the middle of each sample.
"$hemiola" run "$here/cruise.zls" --float 32 --int 32 --at "$(LC_ALL=C seq -s, 0.05 0.1 40)" -o simulated.csv
"$hemiola" emit c "$here/cruise.zls" --float 32 --int 32 --main controller --report -o .
awk -F, 'NR > 1 { print "{" $2 ", " $3 ", (float)" $4 "}," }' simulated.csv > samples.inc

target=(-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -Os -std=c99)
arm-none-eabi-gcc "${target[@]}" -Wall -Wextra -Wconversion -Wdouble-promotion -pedantic -Werror -c cruise.c
arm-none-eabi-size cruise.o
arm-none-eabi-gcc "${target[@]}" -I. --specs=rdimon.specs -Wl,--section-start=.vectors=0 "$here/board.c" cruise.o -o cruise.elf
timeout 60 qemu-system-arm -M mps2-an386 -display none -serial none -monitor none -semihosting -kernel cruise.elf > board.csv

tail -n +2 simulated.csv | cut -d, -f5,6 | diff - board.csv
echo "the board gives the simulated trace: $(wc -l < board.csv) samples"
