"""Forecasts, and the indicative demand report made from them (RC 5.1)."""

from istmo_market.parameters import Parameter

PEAK_LOSSES = Parameter("peak_loss_percent", "%", "RC 5.1", "losses at the system's peak", most=100)
