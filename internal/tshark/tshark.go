// Package tshark has Wireshark's dissectors read our octets: a check of each
// codec by a decoder that we did not write.
package tshark

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"strings"
)

// Faulty is the display filter for packets that a dissector objects to.
const Faulty = `_ws.malformed || _ws.expert.group == "Malformed" || _ws.expert.group == "Protocol" || _ws.expert.group == "Undecoded"`

// Read runs tshark over a capture file and returns the lines that it prints.
func Read(ctx context.Context, capture string, args ...string) ([]string, error) {
	cmd := exec.CommandContext(ctx, "tshark", append([]string{"-n", "-r", capture}, args...)...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("tshark: %w: %s", err, stderr.Bytes())
	}
	var lines []string
	for line := range strings.Lines(string(out)) {
		lines = append(lines, strings.TrimSuffix(line, "\n"))
	}
	return lines, nil
}
