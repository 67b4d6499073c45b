"""From a statistic and a system to a result."""
