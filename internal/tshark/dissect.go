package tshark

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/ganc/ganc/internal/needs"
)

const linkTypeUser0 layers.LinkType = 147

// Packet is what tshark made of one message.
type Packet struct {
	// Fields maps each field asked for to its occurrences, joined by commas.
	Fields map[string]string
	// Complaints holds tshark's expert messages; it is empty for a clean message.
	Complaints string
}

// Dissect hands each message to the named dissector, such as "ranap".
// Starting tshark is slow, so pass a test's messages in one call.
func Dissect(t testing.TB, dissector string, messages [][]byte, fields ...string) []Packet {
	t.Helper()
	needs.Programs(t, "tshark")
	args := []string{
		"-o", fmt.Sprintf(`uat:user_dlts:"User 0 (DLT=147)","%s","0","","0",""`, dissector),
		"-T", "fields", "-e", "_ws.expert.message",
	}
	for _, f := range fields {
		args = append(args, "-e", f)
	}
	lines, err := Read(t.Context(), writeCapture(t, messages), args...)
	if err != nil || len(lines) != len(messages) {
		t.Fatalf("tshark printed %d lines for %d messages: %v", len(lines), len(messages), err)
	}
	packets := make([]Packet, len(lines))
	for i, line := range lines {
		columns := strings.Split(line, "\t")
		packets[i] = Packet{Fields: map[string]string{}, Complaints: columns[0]}
		for j, f := range fields {
			packets[i].Fields[f] = columns[1+j]
		}
	}
	return packets
}

func writeCapture(t testing.TB, messages [][]byte) string {
	t.Helper()
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	err := w.WriteFileHeader(1<<16, linkTypeUser0)
	for _, m := range messages {
		if err == nil {
			err = w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(m), Length: len(m)}, m)
		}
	}
	path := filepath.Join(t.TempDir(), "messages.pcap")
	if err == nil {
		err = os.WriteFile(path, file.Bytes(), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}
