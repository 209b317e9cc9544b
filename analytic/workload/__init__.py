"""Any number of classes with marked arrivals and general service (Takine and Hasegawa)."""
