echo "cost = $1"
echo "cost = 9 at the start"
