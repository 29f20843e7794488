"""flashd"""
