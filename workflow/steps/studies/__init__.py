"""The measurements of the studies that go past the source paper."""
