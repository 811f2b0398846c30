"""From events to what a reader is told, and on to the messages behind them."""
