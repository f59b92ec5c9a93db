/* level.h: finding the level that some data was compressed at.  Private to core/codec. */
#pragma once

#include "core/codec/codec.h"

/* The level in how's range that packs the start of `encoded` most nearly as tightly as it is
 * packed.  Falls back on how.level where the data is too short to tell, and on any failure. */
int level_by_trial(struct compression how, struct extent encoded, struct codec_monitor monitor);
