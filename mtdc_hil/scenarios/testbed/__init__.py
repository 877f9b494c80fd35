"""A bench that incidents can be played on, in virtual or in real time. Scenarios and users' tests run on one."""
