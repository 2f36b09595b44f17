"""Operations under a precedence graph: job shops, flexible job shops and assembly trees."""

NAME = "shop"
