"""What ``efsbp fit`` puts out: text, JSON, the plot and the witnesses."""
