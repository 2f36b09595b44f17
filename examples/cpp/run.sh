#!/bin/sh
# Builds the annealer once for each version of its source, on whichever node this runs.
set -e
binary="build/$(cksum < annealer.cpp | cut -d ' ' -f 1)"
if [ ! -x "$binary" ]; then
  mkdir -p build
  c++ -O2 -o "$binary.$$" annealer.cpp
  mv "$binary.$$" "$binary"
fi
exec "$binary" "$@"
