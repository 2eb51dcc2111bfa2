// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
// The relay on the XDP hook.

#include "relay.h"

char _license[] SEC("license") = "Dual BSD/GPL";

INLINE void locate(struct packet *p, const struct xdp_md *ctx)
{
	p->frame = (u8 *)(long)ctx->data;
	p->end = (u8 *)(long)ctx->data_end;
}

INLINE bool hook_grow(struct packet *p, int octets)
{
	if (bpf_xdp_adjust_head(p->ctx, -octets))
		return false;
	locate(p, p->ctx);
	return true;
}

SEC("xdp")
int ganc_relay(struct xdp_md *ctx)
{
	struct packet p = { .ctx = ctx };

	locate(&p, ctx);
	switch (relay(&p)) {
	case FORWARD:
		return p.egress == ctx->ingress_ifindex ? XDP_TX : bpf_redirect(p.egress, 0);
	case DROP:
		return XDP_DROP;
	default:
		return XDP_PASS;
	}
}
