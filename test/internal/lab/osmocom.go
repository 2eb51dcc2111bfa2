package lab

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"embed"
	"encoding/hex"
	"fmt"
	"os"
	"strings"
	"text/template"

	"github.com/ganc/ganc/internal/wire/ident"
)

//go:embed files
var files embed.FS

// The APN for a handset's second context, and the GGSN's end of it.
const (
	SecondAPN      = "second"
	SecondDataHost = "10.45.1.1"
)

const hlrVTY = "127.0.0.1:4258"

func (l *Lab) writeFiles() error {
	l.APN = "internet"
	values := struct {
		Options
		UpSide, CoreSide, SGSN, GGSN string
		APNs                         []string
	}{l.options, UpSide, CoreSide, SGSN, GGSN, []string{l.APN, SecondAPN}}

	templates, err := template.ParseFS(files, "files/*")
	if err != nil {
		return err
	}
	for _, name := range []string{"ganccfg.yaml", "hlr.cfg", "ggsn.cfg", "sgsn.cfg", "stp.cfg"} {
		var text bytes.Buffer
		if err := templates.ExecuteTemplate(&text, name, values); err != nil {
			return err
		}
		if err := os.WriteFile(l.path(name), text.Bytes(), 0o644); err != nil {
			return err
		}
	}
	return nil
}

// osmocom describes a daemon of the core. Its VTY opens once its configuration is read.
func (l *Lab) osmocom(name, vty string, args ...string) *process {
	return &process{name: name, in: l.Core, ready: vty, args: append([]string{"osmo-" + name, "-c", name + ".cfg"}, args...)}
}

// provision gives the HLR one subscriber for each handset address, with fresh keys.
func (l *Lab) provision(ctx context.Context) error {
	commands := []string{"enable"}
	for n := 1; n <= handsets; n++ {
		s := Subscriber{IMSI: ident.IMSI(fmt.Sprintf("00101%010d", n)), MSISDN: fmt.Sprint(1000 + n), K: newKey(), OPc: newKey()}
		l.Subscribers = append(l.Subscribers, s)
		subscriber := "subscriber imsi " + string(s.IMSI)
		commands = append(commands,
			subscriber+" create",
			subscriber+" update msisdn "+s.MSISDN,
			subscriber+" update aud3g milenage k "+s.K+" opc "+s.OPc)
	}
	last := l.Subscribers[handsets-1]
	commands = append(commands, "show subscriber imsi "+string(last.IMSI))

	conn, err := dial(ctx, l.Core, hlrVTY)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	if _, err := fmt.Fprint(conn, strings.Join(commands, "\r\n"), "\r\n"); err != nil {
		return err
	}
	var answer string
	for lines := bufio.NewScanner(conn); lines.Scan(); {
		if strings.Contains(lines.Text(), "OPC="+last.OPc) {
			return nil
		}
		if strings.HasPrefix(lines.Text(), "%") {
			answer = lines.Text()
		}
	}
	return fmt.Errorf("the subscribers do not show; its last answer was %q", answer)
}

func newKey() string {
	key := make([]byte, 16)
	_, _ = rand.Read(key) // never fails
	return hex.EncodeToString(key)
}
