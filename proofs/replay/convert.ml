(* Between the words of a trace and the model's numbers and byte strings. *)

let rec positive n =
  if n = 1 then Model.XH
  else if n land 1 = 0 then Model.XO (positive (n lsr 1))
  else Model.XI (positive (n lsr 1))

let number n =
  if n < 0 then invalid_arg "a negative number"
  else if n = 0 then Model.N0
  else Model.Npos (positive n)

let rec nat n = if n <= 0 then Model.O else Model.S (nat (n - 1))
let rec of_nat = function Model.O -> 0 | Model.S n -> 1 + of_nat n
let id word = number (int_of_string word)
let byte_table = Array.init 256 (fun n -> Option.get (Model.of_N (number n)))

(* An "x" and then hexadecimal digits, so that the empty string is a word too. *)
let bytes word =
  if String.length word mod 2 = 0 || word.[0] <> 'x' then failwith ("not a byte string: " ^ word);
  let digit i =
    match word.[i] with
    | '0' .. '9' as c -> Char.code c - Char.code '0'
    | 'a' .. 'f' as c -> Char.code c - Char.code 'a' + 10
    | _ -> failwith ("not a byte string: " ^ word)
  in
  List.init (String.length word / 2) (fun i ->
      byte_table.((16 * digit ((2 * i) + 1)) + digit ((2 * i) + 2)))

let rec pairs first second = function
  | [] -> []
  | [ word ] -> failwith ("half a pair: " ^ word)
  | a :: b :: rest -> (first a, second b) :: pairs first second rest

let entries = pairs bytes bytes
