"""One coefficient, adapting to misspecification: Armstrong, Kline and Sun."""
