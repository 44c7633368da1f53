"""What `auto` achieves, over random packs whose cells differ from its model."""
