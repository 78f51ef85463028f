//go:build !linux

package main

import "errors"

func run() error { return errors.New("the benchmark needs Linux's network namespaces") }
