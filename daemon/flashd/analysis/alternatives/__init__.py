"""Alternative models of a record: each fault, and a long detector lag, is fitted and compared with the main fit."""
