// Package e2e tests the product as it is used: with Chromium, the built
// binaries, Redis, proxies, caches, and programs that others wrote. A test whose
// program is not installed is skipped, and says so.
package e2e
