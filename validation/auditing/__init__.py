"""Does a log follow these rules?"""
