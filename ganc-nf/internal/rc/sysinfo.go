package rc

import (
	"github.com/ganc/ganc/ganc-nf/internal/config"
	"github.com/ganc/ganc/internal/wire/gan"
)

var bands = map[string]gan.Band{
	"e-gsm": gan.BandEGSM, "p-gsm": gan.BandPGSM, "gsm1800": gan.Band1800, "gsm450": gan.Band450,
	"gsm480": gan.Band480, "gsm850": gan.Band850, "gsm1900": gan.Band1900, "gsm700": gan.Band700,
}

// systemInformation is what every accepted handset is told (§10.1.6).
func systemInformation(cfg *config.Configuration) *gan.RegisterAccept {
	t := &cfg.Timers
	return &gan.RegisterAccept{
		CellID: cfg.Cell.ID, LAI: cfg.RAI().LAI, ControlChannel: controlChannel(cfg, true), Band: bands[cfg.Cell.Band],
		TU3906: t.TU3906, TU3910: t.TU3910, TU3920: t.TU3920, TU4001: &t.TU4001, TU4003: &t.TU4003,
	}
}

// controlChannel describes a cell with no MSC: no combined procedures (NMO II),
// no IMSI attach, and emergency calls go to the macro network.
func controlChannel(cfg *config.Configuration, gprs bool) gan.ControlChannel {
	return gan.ControlChannel{GPRS: gprs, NMO: gan.NMO2, RAC: cfg.Cell.RAC, MSCRelease99: true, SGSNRelease99: true}
}
