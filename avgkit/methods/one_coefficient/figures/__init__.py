"""The live figures of the method of Armstrong, Kline and Sun."""
