// Command embedgate-demo runs the real gateway on loopback, with a local OIDC
// provider, a sample intranet and a GoodData simulator.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/embedgate/embedgate/internal/demo"
)

func main() {
	o := demo.Options{Stdout: os.Stdout, Stderr: os.Stderr}
	flag.IntVar(&o.Port, "port", 0, "the gateway's port (default 8080, or a free one if that is taken)")
	flag.BoolVar(&o.FirstParty, "first-party", false, "serve GoodData through the gateway, on a second hostname")
	flag.BoolVar(&o.Cloud, "cloud", false, "simulate GoodData Cloud, which has no first-party mode")
	if flag.Parse(); flag.NArg() > 0 || o.Cloud && o.FirstParty {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := demo.Run(ctx, o)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "embedgate-demo:", err)
		os.Exit(1)
	}
}
