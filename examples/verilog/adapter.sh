#!/bin/sh
# Runs the scrambler under Icarus Verilog for `owc interop`: adapter.sh INPUT OUTPUT
set -eu
here=$(dirname "$0")
input=$1
output=$2

value() { sed -n "s/^$1 //p" "$input/case.txt"; }

if [ "$(value kind)" = capabilities ]; then
    printf '%s\n' "protocol 1" "name Verilog scrambler" "kinds block" "format hex" \
        "only block_name scrambler" >"$output/capabilities.txt"
    exit
fi

bench=$(mktemp)
trap 'rm -f "$bench"' EXIT
iverilog -g2012 -o "$bench" -P "adapter_bench.SEED=$(value seed)" \
    -P "adapter_bench.COUNT=$(wc -l <"$input/blocks.hex" | tr -d ' ')" "$here/scrambler.v" "$here/adapter_bench.v"
vvp -n "$bench" "+given=$input/blocks.hex" "+result=$output/scrambled.hex"
