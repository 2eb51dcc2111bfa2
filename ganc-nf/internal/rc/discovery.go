package rc

import (
	"github.com/ganc/ganc/ganc-nf/internal/config"
	"github.com/ganc/ganc/internal/wire/gan"
)

// onDiscoveryRequest names the default GANC (§5.4). It refuses only for the IMSI:
// a refusal here lasts until power-off, while a handset can leave a bad place.
func (e *Entity) onDiscoveryRequest(req *gan.DiscoveryRequest) {
	e.ms.Identify(req.IMSI)
	if barred(e.service.cfg.Admission, req.IMSI) {
		e.ms.Log.Info("discovery rejected", "cause", gan.DiscoveryIMSINotAllowed)
		e.ms.Send(&gan.DiscoveryReject{Cause: gan.DiscoveryIMSINotAllowed})
	} else {
		target := e.service.cfg.DefaultGANC()
		e.ms.Log.Info("discovery accepted", "ganc", target.GANC)
		e.ms.Send(&gan.DiscoveryAccept{SEGW: host(target.SEGW), GANC: host(target.GANC), Port: target.Port})
	}
	e.end("discovered")
}

func host(h config.Host) gan.Host {
	if addr, ok := h.Addr(); ok {
		return gan.Host{Addr: addr}
	}
	return gan.Host{FQDN: string(h)}
}
