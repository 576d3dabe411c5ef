"""From any statistic's counts to its block: a row for each mock, and the observed one."""
