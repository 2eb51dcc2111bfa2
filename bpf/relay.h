// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
// The user plane's fast path, for any hook that sees Ethernet frames.
//
// It never guesses. Whatever it does not forward or count as dropped goes up
// the stack unchanged, where Go finds what is ours on ordinary sockets.
#pragma once

#include "relay_gb.h"
#include "relay_iu.h"

INLINE enum verdict relay(struct packet *p)
{
	if (!parse_udp(p))
		return PASS;
	if (addressed_to(p, &config.gtp))
		return relay_iu(p, IU_DOWNLINK);
	if (addressed_to(p, &config.rrc))
		return relay_iu(p, IU_UPLINK);
	if (addressed_to(p, &config.gb))
		return relay_gb_downlink(p);
	if (addressed_to(p, &config.psr))
		return relay_gb_uplink(p);
	return PASS;
}
