"""Power control that limits thermal stress (de Lange et al. 2026)."""
