"""Results of either model, and how they compare with today: measures, winners and losers."""
