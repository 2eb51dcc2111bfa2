package rc_test

import (
	"testing"

	ht "github.com/ganc/ganc/ganc-nf/internal/handset/handsettest"
	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/ident"
)

var (
	home = &gan.RadioIdentity{0x02, 0, 0x5e, 0, 0, 1}
	cafe = &gan.RadioIdentity{0x06, 0, 0, 0, 0, 2}

	elsewhere = &gan.RegisterRedirect{SEGW: hostAt("192.0.2.9"), GANC: gan.Host{FQDN: "other.example"}, Port: 14001, MayStore: new(false)}
)

const redirect = "action: redirect, to: {segw: 192.0.2.9, ganc: other.example}"

func lai(mcc, mnc string, lac uint16) *ident.LAI {
	return &ident.LAI{PLMN: ident.PLMN{MCC: mcc, MNC: mnc}, LAC: lac}
}

func ssid(name string) *gan.APServiceName { return &gan.APServiceName{Type: gan.SSID, Name: name} }

// atHome is Alice, asking her default GANC from location area 262-01-7.
func atHome() *gan.RegisterRequest {
	req := ht.Request(ht.Alice, gan.ModesAGb)
	req.AP, req.APServiceName, req.LAI, req.PLMNSelection = home, ssid("home"), lai("262", "01", 7), new(gan.SelectionAutomatic)
	return req
}

// §6.2.2.3, §6.2.2.4 and §10.1.8; and §5.4.2, which refuses only for the IMSI.
func TestAdmissionRulesGiveTheirCauses(t *testing.T) {
	reject := func(cause gan.RejectCause) gan.Message { return &gan.RegisterReject{Cause: cause} }
	blackList := func(level gan.BlackList) gan.Message {
		return &gan.RegisterReject{Cause: gan.RejectLocationNotAllowed, BlackList: &level, LAI: atHome().LAI}
	}
	for name, c := range map[string]struct {
		admission string
		noLAI     bool
		want      gan.Message // nil to be accepted
		barred    bool
	}{
		"IMSI":             {admission: `rules: [{imsiPrefix: "12345", action: reject}]`, want: reject(gan.RejectIMSINotAllowed), barred: true},
		"another IMSI":     {admission: `rules: [{imsiPrefix: "00101", action: reject}]`},
		"access point":     {admission: `rules: [{accessPoint: "02:00:5E", action: reject}]`, want: reject(gan.RejectAPNotAllowed)},
		"SSID":             {admission: `rules: [{ssid: home, action: reject}]`, want: reject(gan.RejectAPNotAllowed)},
		"half a match":     {admission: `rules: [{accessPoint: "02:00:5e", ssid: cafe, action: reject}]`},
		"country":          {admission: `rules: [{location: {mcc: 262}, action: reject}]`, want: blackList(gan.BlackListMCC)},
		"network":          {admission: `rules: [{location: {mcc: 262, mnc: 01}, action: reject}]`, want: blackList(gan.BlackListPLMN)},
		"area":             {admission: `rules: [{location: {mcc: 262, mnc: 01, lac: 7}, action: reject}]`, want: blackList(gan.BlackListLAI)},
		"another area":     {admission: `rules: [{location: {mcc: 262, mnc: 01, lac: 8}, action: reject}]`},
		"another network":  {admission: `rules: [{location: {mcc: 262, mnc: 02}, action: reject}]`},
		"no area to match": {admission: `rules: [{location: {mcc: 262}, action: reject}]`, noLAI: true},
		"named cause":      {admission: `rules: [{action: reject, cause: invalidGanc}]`, want: reject(gan.RejectInvalidGANC)},
		"redirect":         {admission: `rules: [{ssid: home, ` + redirect + `}]`, want: elsewhere},
		"first match wins": {admission: `rules: [{ssid: home, action: accept}, {action: reject}]`},

		"default":             {admission: `default: reject`, want: reject(gan.RejectIMSINotAllowed), barred: true},
		"default, wrong AP":   {admission: `default: reject, rules: [{ssid: cafe, action: accept}, {location: {mcc: 208}, action: accept}]`, want: reject(gan.RejectAPNotAllowed)},
		"default, wrong area": {admission: `default: reject, rules: [{location: {mcc: 208}, action: accept}]`, want: blackList(gan.BlackListLAI)},
		"default, no area":    {admission: `default: reject, rules: [{location: {mcc: 208}, action: accept}]`, noLAI: true, want: reject(gan.RejectGeoLocationUnknown)},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				ms, req := r.Dial(1), atHome()
				if c.noLAI {
					req.LAI = nil
				}
				if ms.Send(req); c.want == nil {
					ht.Receive[*gan.RegisterAccept](ms)
				} else {
					ms.ExpectEnd(c.want)
				}

				ms = r.Dial(1)
				if ms.Send(discovery); c.barred {
					ms.ExpectEnd(&gan.DiscoveryReject{Cause: gan.DiscoveryIMSINotAllowed})
				} else {
					ht.Receive[*gan.DiscoveryAccept](ms)
				}
			}, "admission: {"+c.admission+"}")
		})
	}
}

// §6.3.2.1, §6.3.2.2
func TestUpdateIsJudgedWithWhatItLeavesOut(t *testing.T) {
	run(t, func(r *rig) {
		ms, abroad := r.Register(1, atHome()), lai("208", "10", 1)
		ms.Send(&gan.RegisterUpdateUplink{AP: cafe})
		ms.Expect()
		ht.Equal(r.T, "the old access point's SSID", r.RC.Handsets()[0].SSID, "")

		ms.Send(&gan.RegisterUpdateUplink{LAI: abroad})
		ms.ExpectEnd(&gan.Deregister{Cause: gan.RejectLocationNotAllowed, BlackList: new(gan.BlackListMCC), LAI: abroad})
	}, `admission: {rules: [{accessPoint: "06", location: {mcc: 208}, action: reject, cause: locationNotAllowed}]}`)
}

// §6.3.2.3, §10.1.7.5a
func TestRedirectionWaitsForTheChannelToClose(t *testing.T) {
	run(t, func(r *rig) {
		ms := r.Register(1, atHome())
		r.agb.Busy.Store(true)
		ms.Send(&gan.RegisterUpdateUplink{AP: cafe}, &gan.KeepAlive{}, &gan.RegisterUpdateUplink{AP: home})
		r.agb.Busy.Store(false)
		ms.Send(&gan.KeepAlive{})
		ms.Expect()

		r.agb.Busy.Store(true)
		ms.Send(&gan.RegisterUpdateUplink{AP: cafe})
		r.agb.Busy.Store(false)
		ms.Send(&gan.KeepAlive{})
		ms.ExpectEnd(elsewhere)
	}, `admission: {rules: [{accessPoint: "06", `+redirect+`}]}`)
}
