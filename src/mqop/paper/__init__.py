"""The three experiments of El Guide, Jbilou, Lachhab and Ouazar, beside their published figures."""
