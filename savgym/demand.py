"""How passengers come and go: the laws of their arrivals, profiles, regimes and patience."""

from savgym.model.demand import Arrivals, Overdispersed, Patience, Profile, Regimes, Replay

__all__ = ["Arrivals", "Overdispersed", "Patience", "Profile", "Regimes", "Replay"]
