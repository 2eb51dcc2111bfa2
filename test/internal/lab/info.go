// Package lab builds a whole network on one machine: namespaces for handsets,
// controller and core, with the real ganc and Osmocom running in them.
package lab

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"

	"github.com/ganc/ganc/internal/wire/ident"
)

// EnvName is the environment variable that names a lab's JSON file.
const EnvName = "GANC_LAB"

// Info describes a running lab. Scripts depend on its JSON form.
type Info struct {
	Up               netip.AddrPort `json:"up"`
	HandsetAddresses []netip.Addr   `json:"handsetAddresses"`
	SEGW             string         `json:"segw"`
	SEGWName         string         `json:"segwName"`
	CACert           string         `json:"caCert"`
	Subscribers      []Subscriber   `json:"subscribers"`
	APN              string         `json:"apn"`
	DataHost         netip.Addr     `json:"dataHost"`
	Namespaces       Namespaces     `json:"namespaces"`
	PIDs             map[string]int `json:"pids"`
	API              string         `json:"api"`
	Config           string         `json:"config"`
	Logs             string         `json:"logs"`
}

// Subscriber is a SIM that the lab's HLR knows. K and OPc are in hex.
type Subscriber struct {
	IMSI   ident.IMSI `json:"imsi"`
	MSISDN string     `json:"msisdn"`
	K      string     `json:"k"`
	OPc    string     `json:"opc"`
}

// Namespaces holds the names that `ip netns` knows.
type Namespaces struct {
	Handsets string `json:"handsets"`
	GANC     string `json:"ganc"`
	Core     string `json:"core"`
}

// FromEnv reads the description of the lab that this process runs in.
// Outside a lab it returns nil.
func FromEnv() (*Info, error) {
	path := os.Getenv(EnvName)
	if path == "" {
		return nil, nil
	}
	var info Info
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &info)
	}
	if err != nil {
		return nil, fmt.Errorf("%s=%s: %w", EnvName, path, err)
	}
	return &info, nil
}
