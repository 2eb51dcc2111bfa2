// Package test holds the end-to-end tests: the built programs against real Osmocom.
package test
