"""The catalogues, randoms or imported results of one realisation."""
