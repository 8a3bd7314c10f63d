"""Notes, payments, payouts, arrears and interest (RC 14.9, 14.10)."""
