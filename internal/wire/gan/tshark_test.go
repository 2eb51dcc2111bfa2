package gan

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ganc/ganc/internal/tshark"
)

// readings holds what tshark is to find in the first golden message of each name.
// It leaves out what tshark 4.0 reads against the specification: the classmark's
// modes, the RLC mode, the PLMN list, the enquiry mask and RTP redundancy.
var readings = map[string]string{
	"GA-RC DISCOVERY REQUEST": "e212.imsi=262420123456789 uma.urr.uri=1 uma.urr.tura=1 uma.urr.gc=1 uma.urr.uc=0 uma.urr.rrs=1 " +
		"uma.urr.radio_id=02:00:00:00:00:aa uma.urr.gci=1 uma.urr.cell_id=258 gsm_a.lac=0x1234 uma.urr.rac=7 " +
		"uma.urr.reg_rej_cau=9 uma.urr.redirection_counter=2 uma.urr.sgwipv4=192.0.2.1 uma.urr.unc_fqdn=g.a",
	"GA-RC DISCOVERY ACCEPT": "uma.urr.fqdn=s.a uma.urr.uncipv4=192.0.2.1 uma.urr.tcp_port=14002",
	"GA-RC DISCOVERY REJECT": "uma.urr.dis_rej_cau=0 uma.urr.tu3902=300",
	"GA-RC REGISTER REQUEST": "uma.urr.uri=3 uma.urr.tura=2 uma.urr.uc=1 uma.urr.psho=1 uma.urr.ms_radio_id=02:00:00:00:00:bb " +
		"uma.urr.gsmrrstate=5 uma.urr.ap_service_name_value=home uma.urr.mps=1 uma.urr.num_of_plms=2 uma.urr.cbs=1",
	"GA-RC REGISTER ACCEPT": "uma.urr.ECMC=1 uma.urr.NMO=1 uma.urr.GPRS=0 uma.urr.dtm=1 uma.urr.att=0 uma.urr.mscr=1 uma.urr.t3212=10 " +
		"uma.urr.SGSNR=1 uma.urr.ECMP=0 uma.urr.RE=0 uma.urr.PFCFM=1 uma.urr.3GECS=0 uma.urr.tu3910=30 uma.urr.tu3906=300 " +
		"uma.urr.umaband=2 uma.urr.tu3920=25 gsm_a.rr.ncc=3 gsm_a.rr.bcc=5 gsm_a.rr.bcch_arfcn=677 uma.urr.tu4001=60 " +
		"uma.urr.tu4003=2 uma.urr.LS=1 uma.urr.service_zone_str_len=4 uma.urr.uma_suti=1",
	"GA-RC REGISTER UPDATE DOWNLINK":    "uma.urr.ECMC=0 uma.urr.NMO=2 uma.urr.GPRS=1 uma.urr.att=1 uma.urr.ECMP=1 uma.urr.RE=1 uma.urr.3GECS=1",
	"GA-RC DEREGISTER":                  "uma.urr.reg_rej_cau=2 uma.urr.LBLI=1 uma.urr.tu3907=60",
	"GA-RC SYNCHRONIZATION INFORMATION": "uma.urr.state=1",

	"GA-CSR CIPHERING MODE COMMAND": "gsm_a.rr.SC=1 gsm_a.rr.algorithm_identifier=2 uma.urr.CR=1",
	"GA-CSR ACTIVATE CHANNEL": "gsm_a.rr.channel_mode=65 uma.urr.sample_size=20 uma.urr.rtp_port=16384 uma.urr.payload_type=112 " +
		"gsm_a.rr.start_mode=2 gsm_a.rr.amr_threshold=40,21,51 gsm_a.rr.amr_hysteresis=4,9,6 uma.urr.rtcp_port=16385",
	"GA-CSR RELEASE":                 "gsm_a.rr.RRcause=5 uma.urr.GPRS_resumption=1",
	"GA-CSR HANDOVER INFORMATION":    "gsm_a.bssmap.cell_ci=0x0001,0x0203 uma.urr.rxlevel=63,20,49,33",
	"GA-CSR PAGING RESPONSE":         "uma.ciphering_key_seq_num=7 uma.urr.establishment_cause=128",
	"GA-CSR UPLINK DIRECT TRANSFER":  "uma.urr.l3=0904 uma.sapi_id=3",
	"GA-CSR GPRS SUSPENSION REQUEST": "gsm_a.rr.tlli=0xc1020304 gsm_a.rr.suspension_cause=5",

	"GA-PSR-DATA":             "uma.urlc.tlli=c1020304 uma.urr.peak_tpt_cls=9 uma.urr.radio_pri=2 uma.urr.llc_pdu=" + attachComplete,
	"GA-PSR-ACTIVATE-UTC-ACK": "uma.urr.gprs_port=5000 uma.urr.ga_psr_cause=0",
	"GA-PSR STATUS":           "uma.urr.ga_psr_cause=6 uma.urr.PDU_in_error=0006020bc1020304",
	"GA-PSR-UNITDATA":         "uma.urlc.tlli=c1020304 uma.urlc.seq.nr=fffe uma.urr.llc_pdu=" + attachComplete,
	"GA-PSR-UFC-REQ":          "uma.urr.URLCcause=64000 uma.urr.RI=1",
}

// complaints holds tshark's objections that are no fault of ours.
var complaints = map[string]string{
	"GA-RC CELL BROADCAST INFO": "CBS Frames - Not decoded",
}

func TestTsharkReadsOurFrames(t *testing.T) {
	checkWithTshark(t, "umatcp", slices.Concat(goldenRC, goldenCSR, goldenPSR), Encode)
}

func TestTsharkReadsOurDatagrams(t *testing.T) {
	psr := slices.DeleteFunc(slices.Clone(goldenDatagrams), func(g golden) bool { return ProtocolOf(g.message) != PSR })
	checkWithTshark(t, "umaudp", psr, func(m Message) ([]byte, error) { return AppendDatagram(nil, m) })
}

func checkWithTshark(t *testing.T, dissector string, all []golden, encode func(Message) ([]byte, error)) {
	const info = "_ws.col.Info"
	all = slices.CompactFunc(all, func(a, b golden) bool { return Name(a.message) == Name(b.message) })
	fields := map[string]bool{info: true}
	var packets [][]byte
	for _, g := range all {
		packets = append(packets, must(encode(withoutLongTypes(g.message))))
		for reading := range strings.FieldsSeq(readings[Name(g.message)]) {
			field, _, _ := strings.Cut(reading, "=")
			fields[field] = true
		}
	}

	words := strings.NewReplacer("URLC", "GA PSR", "-", " ") // URLC is the UMA name of GA-PSR
	for i, packet := range tshark.Dissect(t, dissector, packets, slices.Sorted(maps.Keys(fields))...) {
		name := Name(all[i].message)
		if !strings.HasPrefix(words.Replace(packet.Fields[info]), words.Replace(name)) || packet.Complaints != complaints[name] {
			t.Errorf("%s is read as %q, with complaints %q", name, packet.Fields[info], packet.Complaints)
		}
		for reading := range strings.FieldsSeq(readings[name]) {
			if field, want, _ := strings.Cut(reading, "="); packet.Fields[field] != want {
				t.Errorf("%s: %s is %q, want %q", name, field, packet.Fields[field], want)
			}
		}
	}
}

// withoutLongTypes copies a message, less the IEs whose types tshark cannot read.
func withoutLongTypes(m Message) Message {
	short := newPlan(structOf(m).Type()).newMessage()
	structOf(short).Set(structOf(m))
	for f, v := range structOf(short).Fields() {
		number, _, _ := strings.Cut(f.Tag.Get("ie"), ",")
		if ie, _ := strconv.Atoi(number); ie >= extended {
			v.SetZero()
		}
	}
	return short
}
