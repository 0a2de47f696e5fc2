"""What HBE, PLEV and NL-Bayes share: Gaussian models of patches, sixteen patches at a time."""
